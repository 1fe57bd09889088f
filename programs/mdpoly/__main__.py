from programs import launch

launch("mdpoly")
