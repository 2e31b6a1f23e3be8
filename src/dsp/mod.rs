//! Pure maths on slices. Nothing here knows of graphs, and nothing that a node calls while it runs allocates.

pub mod delay;
pub mod vector;
