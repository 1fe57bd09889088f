from programs import launch

launch("mdcspc2p")
