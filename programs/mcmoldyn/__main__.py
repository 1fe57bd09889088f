from programs import launch

launch("mcmoldyn")
