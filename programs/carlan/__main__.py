from programs import launch

launch("carlan")
