from programs import launch

launch("md3dlj")
