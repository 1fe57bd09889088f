from programs import launch

launch("hlj6")
