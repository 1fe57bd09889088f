from programs import launch

launch("nemd")
