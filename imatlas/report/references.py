"""The works that methods paragraphs cite, by the words that cite each."""

REFERENCES = {
    "Arsigny et al., 2006": "Arsigny V, Commowick O, Pennec X, Ayache N (2006). A log-Euclidean framework for "
    "statistics on diffeomorphisms. MICCAI, LNCS 4190, 924–931.",
    "Ashburner and Friston, 2000": "Ashburner J, Friston KJ (2000). Voxel-based morphometry: the methods. NeuroImage "
    "11, 805–821.",
    "Ashburner and Ridgway, 2013": "Ashburner J, Ridgway GR (2013). Symmetric diffeomorphic modeling of longitudinal "
    "structural MRI. Frontiers in Neuroscience 6, 197.",
    "Artaechevarria et al., 2009": "Artaechevarria X, Muñoz-Barrutia A, Ortiz-de-Solórzano C (2009). Combination "
    "strategies in multi-atlas image segmentation: application to brain MR data. IEEE Transactions on Medical Imaging "
    "28, 1266–1277.",
    "Avants et al., 2008": "Avants BB, Epstein CL, Grossman M, Gee JC (2008). Symmetric diffeomorphic image "
    "registration with cross-correlation: evaluating automated labeling of elderly and neurodegenerative brain. "
    "Medical Image Analysis 12, 26–41.",
    "Charon and Trouvé, 2013": "Charon N, Trouvé A (2013). The varifold representation of nonoriented shapes for "
    "diffeomorphic registration. SIAM Journal on Imaging Sciences 6, 2547–2580.",
    "Davis et al., 2010": "Davis BC, Fletcher PT, Bullitt E, Joshi S (2010). Population shape regression from random "
    "design data. International Journal of Computer Vision 90, 255–266.",
    "Durrleman et al., 2008": "Durrleman S, Pennec X, Trouvé A, Thompson P, Ayache N (2008). Inferring brain "
    "variability from diffeomorphic deformations of currents: an integrative approach. Medical Image Analysis 12, "
    "626–637.",
    "Fletcher et al., 2004": "Fletcher PT, Lu C, Pizer SM, Joshi S (2004). Principal geodesic analysis for the study "
    "of nonlinear statistics of shape. IEEE Transactions on Medical Imaging 23, 995–1005.",
    "Freedman and Lane, 1983": "Freedman D, Lane D (1983). A nonstochastic interpretation of reported significance "
    "levels. Journal of Business & Economic Statistics 1, 292–298.",
    "Glaunès et al., 2008": "Glaunès J, Qiu A, Miller MI, Younes L (2008). Large deformation diffeomorphic metric "
    "curve mapping. International Journal of Computer Vision 80, 317–336.",
    "Hernandez et al., 2007": "Hernandez M, Bossa MN, Olmos S (2007). Estimation of statistical atlases using groups "
    "of diffeomorphisms. I3A, University of Zaragoza.",
    "Holm, 1979": "Holm S (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal of "
    "Statistics 6, 65–70.",
    "Joshi et al., 2004": "Joshi S, Davis B, Jomier M, Gerig G (2004). Unbiased diffeomorphic atlas construction for "
    "computational anatomy. NeuroImage 23, S151–S160.",
    "Maes et al., 1997": "Maes F, Collignon A, Vandermeulen D, Marchal G, Suetens P (1997). Multimodality image "
    "registration by maximization of mutual information. IEEE Transactions on Medical Imaging 16, 187–198.",
    "Nichols and Holmes, 2002": "Nichols TE, Holmes AP (2002). Nonparametric permutation tests for functional "
    "neuroimaging: a primer with examples. Human Brain Mapping 15, 1–25.",
    "Qiu et al., 2006": "Qiu A, Younes L, Miller MI (2006). Intrinsic and extrinsic analysis on computational "
    "anatomy. MICCAI Workshop on Mathematical Foundations of Computational Anatomy.",
    "Reuter et al., 2006": "Reuter M, Wolter F-E, Peinecke N (2006). Laplace–Beltrami spectra as ‘Shape-DNA’ of "
    "surfaces and solids. Computer-Aided Design 38, 342–366.",
    "Reuter et al., 2012": "Reuter M, Schmansky NJ, Rosas HD, Fischl B (2012). Within-subject template estimation for "
    "unbiased longitudinal image analysis. NeuroImage 61, 1402–1418.",
    "Smith and Nichols, 2009": "Smith SM, Nichols TE (2009). Threshold-free cluster enhancement: addressing problems "
    "of smoothing, threshold dependence and localisation in cluster inference. NeuroImage 44, 83–98.",
    "Tustison et al., 2010": "Tustison NJ, Avants BB, Cook PA, Zheng Y, Egan A, Yushkevich PA, Gee JC (2010). N4ITK: "
    "improved N3 bias correction. IEEE Transactions on Medical Imaging 29, 1310–1320.",
    "Winkler et al., 2014": "Winkler AM, Ridgway GR, Webster MA, Smith SM, Nichols TE (2014). Permutation inference "
    "for the general linear model. NeuroImage 92, 381–397.",
}
