from programs import launch

launch("mclsu")
