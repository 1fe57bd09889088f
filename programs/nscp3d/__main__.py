from programs import launch

launch("nscp3d")
