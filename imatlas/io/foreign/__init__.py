"""Other tools' transforms: ANTs', ITK's and FSL's."""
