#!/usr/bin/env python3
"""Correct one scan's bias field and mask it, with SimpleITK: preprocess.py SCAN CORRECTED MASK

The mask is the head, or the brain of a skull-stripped scan. For a brain mask of a whole head, put a
tool such as SynthStrip or HD-BET here.
"""

import sys

import SimpleITK as sitk


def main(scan: str, corrected: str, mask: str) -> None:
    image = sitk.ReadImage(scan, sitk.sitkFloat32)
    inside = sitk.BinaryFillhole(sitk.BinaryDilate(sitk.LiThreshold(image, 0, 1), [3, 3, 3]))
    factors = [max(size // 40, 1) for size in image.GetSize()]
    n4 = sitk.N4BiasFieldCorrectionImageFilter()
    n4.SetMaximumNumberOfIterations([20, 10])
    n4.Execute(sitk.Shrink(image, factors), sitk.Shrink(inside * (image > 0), factors))
    sitk.WriteImage(sitk.Cast(image / sitk.Exp(n4.GetLogBiasFieldAsImage(image)), sitk.sitkFloat32), corrected)
    sitk.WriteImage(inside, mask)


if __name__ == "__main__":
    main(*sys.argv[1:])
