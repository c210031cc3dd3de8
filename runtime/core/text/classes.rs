//! Which of Unicode's general categories a character is in. Rust's `core` does not say.

/// Where each run of one class starts, times 4, plus the class: 1 for a letter (L), 2 for a digit
/// (Nd), 3 for a mark (M), and otherwise 0.
static RUNS: &[u32] = &include!("class_runs.rs");

#[unsafe(export_name = symbol!(kl_char_class))]
pub unsafe extern "C" fn kl_char_class(character: u32) -> u32 {
    let next = RUNS.partition_point(|run| run >> 2 <= character);
    RUNS.get(next.wrapping_sub(1)).map_or(0, |run| run & 3)
}
