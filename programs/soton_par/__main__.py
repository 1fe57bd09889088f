from programs import launch

launch("soton_par")
