from programs import launch

launch("cascade")
