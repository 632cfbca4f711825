"""Makes and changes DICOM files."""

import numpy as np
import pydicom
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.uid import CTImageStorage, ExplicitVRLittleEndian, generate_uid

AXIAL = [1, 0, 0, 0, 1, 0]


def item(**values):
    data_set = Dataset()
    data_set.update({name: value for name, value in values.items() if value is not None})
    return data_set


def change(path, **values):
    file = pydicom.dcmread(path)
    file.update(values)
    file.save_as(path)


def write_image(path, pixels, z=0, **values):
    """A slice of CT, or several frames. A value of None leaves its attribute out."""
    usual = {
        "SOPClassUID": CTImageStorage,
        "SOPInstanceUID": generate_uid(),
        "SeriesInstanceUID": "2.25.1",
        "ImagePositionPatient": [-20, 30, z],
        "ImageOrientationPatient": AXIAL,
        "PixelSpacing": [0.5, 0.8],
        "SliceThickness": 2,
        "Rows": pixels.shape[-2],
        "Columns": pixels.shape[-1],
        "SamplesPerPixel": 1,
        "PhotometricInterpretation": "MONOCHROME2",
        "BitsAllocated": 16,
        "BitsStored": 16,
        "HighBit": 15,
        "PixelRepresentation": 1,
        "PixelData": np.asarray(pixels, "<i2").tobytes(),
    }
    image = item(**usual | values)
    image.file_meta = FileMetaDataset()
    image.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    path.parent.mkdir(parents=True, exist_ok=True)
    image.save_as(path, enforce_file_format=True)


def write_stack(folder, volume, first=0, step=2, **values):
    """Slices under names that do not tell their order. A value that is a function gets each index."""
    for k, pixels in enumerate(volume):
        own = {"InstanceNumber": k + 1}
        own |= {name: value(k) if callable(value) else value for name, value in values.items()}
        name = generate_uid(entropy_srcs=[str(own), str(pixels.sum()), str(first)])[-9:]
        write_image(folder / f"{name}.dcm", pixels, first + step * k, **own)
