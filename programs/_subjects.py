"""The programs by subject, as `ccp5` and the catalogue list them."""

SUBJECTS = {
    "The course, in its order": "hlj1 hlj2 hlj3 hlj4 mcn scn mdnacl mdcspc2p mddiat mdmixt "
    "mdmpol hstoch thbrel thbphon cascade nemd smf pimclj soton_par",
    "Dynamics of atoms": "hlj5 hlj6 mdatom mdatom_fincham admixt md3dlj",
    "Dynamics of molecules": "mdmany mdmulp mdzoid hmdiat mdlin mdlinq mdtetra mdpoly mddiatq sls_pro",
    "Ions and solutions": "mdions mdcspc surf mcrpm smfk carlos mcmoldyn",
    "Large Monte Carlo, packing and wavepackets": "mclsu nscp3d mdsgwp",
    "Crystals at rest": "symlat thbfit",
    "Analysis and tools": "dencor curden carlan tequila namelist outdiff",
}
