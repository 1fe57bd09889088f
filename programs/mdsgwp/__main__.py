from programs import launch

launch("mdsgwp")
