from programs import launch

launch("hstoch")
