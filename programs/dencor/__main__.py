from programs import launch

launch("dencor")
