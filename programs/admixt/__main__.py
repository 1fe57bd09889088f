from programs import launch

launch("admixt")
