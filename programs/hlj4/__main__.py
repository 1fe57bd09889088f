from programs import launch

launch("hlj4")
