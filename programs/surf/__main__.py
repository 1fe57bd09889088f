from programs import launch

launch("surf")
