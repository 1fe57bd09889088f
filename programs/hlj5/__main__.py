from programs import launch

launch("hlj5")
