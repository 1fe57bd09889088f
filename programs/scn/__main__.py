from programs import launch

launch("scn")
