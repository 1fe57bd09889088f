from programs import launch

launch("mdmpol")
