from programs import launch

launch("mdcspc")
