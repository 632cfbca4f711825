//! Formats that are recognised and not read, each with a way to convert it.

use crate::error::{Cause, cause};
use crate::folder::Folder;

const THROUGH_FIJI: &str = "open it in Fiji and save it as TIFF";
const THROUGH_BIO_FORMATS: &str = "convert it to OME-TIFF with Bio-Formats' `bfconvert`";
const FOR_MINC: &str = "convert it with `mnc2nii`";

/// The first bytes, the name and the remedy.
const SIGNATURES: [(&[u8], &str, &str); 12] = [
    (b"# AmiraMesh", "Amira", THROUGH_FIJI),
    (b"# Avizo", "Amira (Avizo)", THROUGH_FIJI),
    (b"CDF\x01", "MINC 1 or NetCDF", FOR_MINC),
    (b"CDF\x02", "MINC 1 or NetCDF", FOR_MINC),
    (b"ZISRAWFILE", "Zeiss CZI", THROUGH_BIO_FORMATS),
    (b"\xda\xce\xbe\x0a", "Nikon ND2", THROUGH_BIO_FORMATS),
    (b"\x70\0\0\0", "Leica LIF", THROUGH_BIO_FORMATS),
    (
        b"MATLAB 5.0",
        "MATLAB's older format",
        "save it with -v7.3, or with `niftiwrite`",
    ),
    (b"BZh", "compressed with bzip2", "unpack it with `bunzip2`"),
    (b"\xfd7zXZ", "compressed with xz", "unpack it with `unxz`"),
    (b"7z\xbc\xaf", "a 7-Zip archive", "unpack it"),
    (b"Rar!", "a RAR archive", "unpack it"),
];

fn refusal(name: &str, remedy: &str) -> Cause {
    cause!("it is {name}, which is not read; {remedy}")
}

/// Recognises by its first bytes a file in a format that cannot be read, and says what to do about
/// it.
pub(super) fn of_file(head: &[u8]) -> Option<Cause> {
    let known = SIGNATURES
        .iter()
        .find(|(start, ..)| head.starts_with(start));
    known.map(|(_, name, remedy)| refusal(name, remedy))
}

pub(super) fn of_folder(folder: &Folder) -> Option<Cause> {
    let is_n5 = folder
        .entries
        .iter()
        .any(|entry| entry.own_name() == "attributes.json");
    is_n5.then(|| {
        refusal(
            "N5",
            "convert it to Zarr with `n5-copy`, or import it in Fiji and save it as TIFF",
        )
    })
}

#[cfg(feature = "hdf5")]
pub(super) fn minc2() -> Cause {
    refusal("MINC 2", FOR_MINC)
}
