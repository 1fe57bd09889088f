from programs import launch

launch("mdlin")
