from programs import launch

launch("mdatom")
