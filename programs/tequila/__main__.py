from programs import launch

launch("tequila")
