from programs import launch

launch("symlat")
