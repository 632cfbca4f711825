//! What a file is: a slice, a picture that only lies among slices, or something that is refused.

use super::header::Header;
use crate::error::{Result, bail, ensure};
use dicom_core::Tag;
use dicom_dictionary_std::{tags, uids};

const FOR_CONTOURS: &str = "it is a structure set (RTSTRUCT), which holds contours and no voxels; make masks of it with `plastimatch convert` or dcmrtstruct2nii";

impl Header {
    pub fn class(&self) -> Option<String> {
        let stated = self.top.text(tags::MEDIA_STORAGE_SOP_CLASS_UID);
        stated.or_else(|| self.top.text(tags::SOP_CLASS_UID))
    }

    fn is_of_class(&self, class: &str) -> bool {
        self.class().is_some_and(|own| own == class)
    }

    fn is_of_type(&self, words: &[&str]) -> bool {
        let kind = self.top.text(tags::IMAGE_TYPE).unwrap_or_default();
        let is_named = |word: &str| {
            words
                .iter()
                .any(|own| word.trim().eq_ignore_ascii_case(own))
        };
        kind.split('\\').any(is_named)
    }

    /// Whether the file is a DICOMDIR, which lists the files below its folder.
    pub fn is_index(&self) -> bool {
        self.is_of_class(uids::MEDIA_STORAGE_DIRECTORY_STORAGE)
    }

    pub fn is_localizer(&self) -> bool {
        self.is_of_type(&["LOCALIZER"])
    }

    pub fn is_segmentation(&self) -> bool {
        self.top.text(tags::SEGMENTATION_TYPE).is_some()
    }

    pub fn is_captured(&self) -> bool {
        self.is_of_class(uids::SECONDARY_CAPTURE_IMAGE_STORAGE)
    }

    pub fn is_placed(&self) -> bool {
        let scopes = self.frames.first().into_iter();
        let mut scopes = scopes.chain([&self.shared, &self.top]);
        scopes.any(|values| values.text(tags::IMAGE_POSITION_PATIENT).is_some())
    }

    /// Whether the file shows a screen or a report. Masks are saved as secondary captures too, but
    /// in grey.
    pub fn is_screenshot(&self) -> bool {
        let is_coloured = self.short(&self.top, tags::SAMPLES_PER_PIXEL) > Some(1);
        is_coloured || self.is_of_type(&["SCREEN SAVE", "SCREENSHOT", "DOSE_INFO", "CT_SOM5 PROT"])
    }

    pub fn size(&self) -> [Option<usize>; 2] {
        [tags::COLUMNS, tags::ROWS].map(|tag| self.short(&self.top, tag))
    }

    /// Why a file that a user may take for a segmentation gives no voxels.
    pub fn without_voxels(&self) -> Option<&'static str> {
        let is_contours = self.is_of_class(uids::RT_STRUCTURE_SET_STORAGE)
            || self.top.text(tags::MODALITY).as_deref() == Some("RTSTRUCT");
        is_contours.then_some(FOR_CONTOURS)
    }

    /// Refuses pixels that would be taken for slices, and are none.
    pub fn ensure_slices(&self) -> Result<()> {
        ensure!(
            !self.is_of_type(&["MOSAIC", "VFRAME"]),
            "it is a mosaic, with many slices tiled in one picture; convert it with dcm2niix"
        );
        let is_nuclear = self.is_of_class(uids::NUCLEAR_MEDICINE_IMAGE_STORAGE);
        let raw = [
            "TOMO",
            "GATED TOMO",
            "STATIC",
            "DYNAMIC",
            "GATED",
            "WHOLE BODY",
        ];
        if is_nuclear && self.frame_count()? > 1 && self.is_of_type(&raw) {
            bail!("its frames are projections and no slices; export the reconstructed series");
        }
        Ok(())
    }

    /// Warnings about how the file's pixels are interpreted.
    pub fn remarks(&self) -> Vec<&'static str> {
        let increment = self.shorts(&self.top, tags::FRAME_INCREMENT_POINTER);
        let increment = increment.map(|[group, element]| Tag(group, element));
        let is_film = matches!(increment, Some(tags::FRAME_TIME | tags::FRAME_TIME_VECTOR));
        let shades = self.top.text(tags::PHOTOMETRIC_INTERPRETATION);
        let remarks = [
            (
                is_film && self.frame_count().is_ok_and(|count| count > 1),
                "it calls its frames times; they are stacked as slices",
            ),
            (
                shades.as_deref() == Some("MONOCHROME1"),
                "viewers show its low values bright (MONOCHROME1); the values are taken as stored",
            ),
            (
                shades.as_deref() == Some("PALETTE COLOR"),
                "its values are indices into a palette of colours",
            ),
            (
                self.has_real_world_values,
                "it maps its values to physical ones (RealWorldValueMapping), which is not applied",
            ),
            (
                self.has_decimal_commas(),
                "its numbers have commas, which are read as decimal points",
            ),
        ];
        let holding = remarks.into_iter().filter(|(holds, _)| *holds);
        holding.map(|(_, remark)| remark).collect()
    }
}
