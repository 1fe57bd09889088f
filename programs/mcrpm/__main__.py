from programs import launch

launch("mcrpm")
