//! The types that voxels are stored as.

use std::{fmt, str::FromStr};

/// A Rust type that voxels can be stored as: any primitive integer up to 64 bits, or float.
pub trait Voxel: sealed::Ordered {
    /// The type's name at run time.
    const TYPE: VoxelType;

    /// The value as a float, rounded if it is an integer above 2⁵³.
    fn to_f64(self) -> f64;
}

pub(crate) mod sealed {
    /// Values in order, each with a whole number as its rank, so that ranges can be found by
    /// bisection.
    pub trait Ordered: bytemuck::Pod + PartialOrd + Send + Sync {
        /// The ranks of the lowest and the highest value.
        const RANKS: (i128, i128);

        /// The value with this rank. An integer is its own rank.
        fn from_rank(rank: i128) -> Self;

        /// The value, if it is a whole number.
        fn whole(self) -> Option<i128>;
    }
}

macro_rules! voxel_types {
    ($($variant:ident $type:ident $name:literal),*) => {
        /// How a voxel is stored.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum VoxelType {
            $(#[doc = concat!("`", stringify!($type), "`")] $variant),*
        }

        impl VoxelType {
            /// Every type.
            pub const ALL: [VoxelType; 10] = [$(VoxelType::$variant),*];

            /// The size of one voxel.
            pub fn bytes(self) -> usize {
                match self { $(VoxelType::$variant => size_of::<$type>()),* }
            }
        }

        /// NumPy's name for the type.
        impl fmt::Display for VoxelType {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str(match self { $(VoxelType::$variant => $name),* })
            }
        }

        $(impl Voxel for $type {
            const TYPE: VoxelType = VoxelType::$variant;

            #[inline(always)]
            fn to_f64(self) -> f64 {
                self as f64
            }
        })*
    };
}

voxel_types!(U8 u8 "uint8", I8 i8 "int8", U16 u16 "uint16", I16 i16 "int16", U32 u32 "uint32", I32 i32 "int32",
    U64 u64 "uint64", I64 i64 "int64", F32 f32 "float32", F64 f64 "float64");

impl VoxelType {
    /// Whether this is `f32` or `f64`.
    pub fn is_float(self) -> bool {
        matches!(self, VoxelType::F32 | VoxelType::F64)
    }
}

impl FromStr for VoxelType {
    type Err = String;

    fn from_str(name: &str) -> Result<VoxelType, String> {
        VoxelType::ALL
            .into_iter()
            .find(|known| known.to_string() == name)
            .ok_or_else(|| {
                format!(
                    "`{name}` is none of {}",
                    VoxelType::ALL.map(|known| known.to_string()).join(", ")
                )
            })
    }
}

macro_rules! ordered_integers {
    ($($type:ty),*) => {$(
        impl sealed::Ordered for $type {
            const RANKS: (i128, i128) = (<$type>::MIN as i128, <$type>::MAX as i128);

            fn from_rank(rank: i128) -> Self {
                rank as $type
            }

            fn whole(self) -> Option<i128> {
                Some(self.into())
            }
        }
    )*};
}
ordered_integers!(u8, i8, u16, i16, u32, i32, u64, i64);

macro_rules! ordered_floats {
    ($($type:ty),*) => {$(
        /// The bits of a positive float rise with its value.
        impl sealed::Ordered for $type {
            const RANKS: (i128, i128) = (-(<$type>::INFINITY.to_bits() as i128), <$type>::INFINITY.to_bits() as i128);

            fn from_rank(rank: i128) -> Self {
                let magnitude = <$type>::from_bits(rank.unsigned_abs() as _);
                if rank < 0 { -magnitude } else { magnitude }
            }

            fn whole(self) -> Option<i128> {
                (self as i128 as $type == self && self.abs() < 1e30).then_some(self as i128)
            }
        }
    )*};
}
ordered_floats!(f32, f64);

/// Evaluates an expression with a type name bound to the Rust type of a [`VoxelType`].
#[macro_export]
#[doc(hidden)]
macro_rules! with_voxel_type {
    ($voxel_type:expr, $T:ident => $body:expr) => {
        $crate::with_voxel_type!(@ $voxel_type, $T, $body,
            U8 u8, I8 i8, U16 u16, I16 i16, U32 u32, I32 i32, U64 u64, I64 i64, F32 f32, F64 f64)
    };
    (@ $voxel_type:expr, $T:ident, $body:expr, $($variant:ident $type:ty),*) => {
        match $voxel_type {
            $($crate::VoxelType::$variant => {
                type $T = $type;
                $body
            })*
        }
    };
}
