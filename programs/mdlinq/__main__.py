from programs import launch

launch("mdlinq")
