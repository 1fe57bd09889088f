from programs import launch

launch("mdzoid")
