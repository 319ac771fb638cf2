//! `loops THRESHOLD` reads lines of `weight probability` and prints the order-4 risk and its seconds.
//! `sweep CELLS` prints the seconds for a cell of the kernel's sweep, then of a bare multiply-add loop.

mod loops;
mod sweep;

fn main() {
    let words: Vec<String> = std::env::args().skip(1).collect();
    match &words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["loops", threshold] => loops::run(threshold.parse().expect("a threshold")),
        ["sweep", cells] => sweep::run(cells.parse().expect("a number of cells")),
        _ => panic!("usage: loops THRESHOLD | sweep CELLS"),
    }
}
