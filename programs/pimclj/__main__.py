from programs import launch

launch("pimclj")
