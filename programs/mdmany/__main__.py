from programs import launch

launch("mdmany")
