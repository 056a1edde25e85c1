//! Gives an enum the words that a query writes its variants with.

macro_rules! keywords {
    ($words:ident { $($word:ident $name:literal)* }) => {
        impl $words {
            /// Every one of them.
            pub const ALL: &[Self] = &[$(Self::$word),*];

            /// How a query writes it.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$word => $name,)*
                }
            }

            /// The one that a query writes so.
            pub fn from_name(name: &str) -> Option<Self> {
                match name {
                    $($name => Some(Self::$word),)*
                    _ => None,
                }
            }
        }

        impl core::fmt::Display for $words {
            fn fmt(&self, out: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                out.pad(self.name())
            }
        }
    };
}

pub(crate) use keywords;
