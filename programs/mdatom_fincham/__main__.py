from programs import launch

launch("mdatom_fincham")
