from programs import launch

launch("hlj3")
