from programs import launch

launch("mdnacl")
