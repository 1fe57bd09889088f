from programs import launch

launch("curden")
