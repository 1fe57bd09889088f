from programs import launch

launch("mdmixt")
