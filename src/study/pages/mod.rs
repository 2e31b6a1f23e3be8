//! The tables and the page of each study.

pub mod analysis;
pub mod html;
mod methods_text;
pub mod papers;
pub mod ranking;
pub mod ranking_page;
pub mod study_page;
pub mod study_table;
pub mod table;
