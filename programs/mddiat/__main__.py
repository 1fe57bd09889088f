from programs import launch

launch("mddiat")
