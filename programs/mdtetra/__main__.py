from programs import launch

launch("mdtetra")
