from programs import launch

launch("hlj2")
