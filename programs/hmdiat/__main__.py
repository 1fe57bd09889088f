from programs import launch

launch("hmdiat")
