from programs import launch

launch("hlj1")
