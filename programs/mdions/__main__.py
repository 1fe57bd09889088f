from programs import launch

launch("mdions")
