from programs import launch

launch("sls_pro")
