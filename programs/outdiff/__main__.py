from programs import launch

launch("outdiff")
