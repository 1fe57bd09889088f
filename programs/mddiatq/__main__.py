from programs import launch

launch("mddiatq")
