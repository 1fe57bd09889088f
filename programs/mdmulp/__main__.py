from programs import launch

launch("mdmulp")
