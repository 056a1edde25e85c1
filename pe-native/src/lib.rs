//! XPath over XML of any size.
