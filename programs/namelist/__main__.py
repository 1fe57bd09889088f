from programs import launch

launch("namelist")
