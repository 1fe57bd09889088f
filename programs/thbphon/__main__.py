from programs import launch

launch("thbphon")
