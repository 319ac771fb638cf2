//! The paper's sum to order 4 as plain nested loops, with partial sums and products carried inwards.

use std::time::Instant;

pub fn run(threshold: f64) {
    let text = std::io::read_to_string(std::io::stdin()).expect("units on standard input");
    let numbers: Vec<f64> = text.split_whitespace().map(|word| word.parse().expect("a number")).collect();
    let weight: Vec<f64> = numbers.chunks(2).map(|unit| unit[0]).collect();
    let odds: Vec<f64> = numbers.chunks(2).map(|unit| unit[1] / (1.0 - unit[1])).collect();
    let none_out: f64 = numbers.chunks(2).map(|unit| 1.0 - unit[1]).product();
    let timed = |_| {
        let start = Instant::now();
        let sum = std::hint::black_box(to_order_4(std::hint::black_box(&weight), &odds, threshold));
        (start.elapsed(), sum)
    };
    let (time, sum) = (0..3).map(timed).min_by_key(|run| run.0).expect("three runs");
    println!("{:e} {:e}", none_out * sum, time.as_secs_f64());
}

fn to_order_4(weight: &[f64], odds: &[f64], threshold: f64) -> f64 {
    let count = weight.len();
    let part = |lost: f64, chance: f64| if lost >= threshold { chance } else { 0.0 };
    let mut sum = 0.0;
    for a in 0..count {
        sum += part(weight[a], odds[a]);
        for b in a + 1..count {
            let (lost, chance) = (weight[a] + weight[b], odds[a] * odds[b]);
            sum += part(lost, chance);
            for c in b + 1..count {
                let (lost, chance) = (lost + weight[c], chance * odds[c]);
                let last = weight[c + 1..].iter().zip(&odds[c + 1..]);
                sum += part(lost, chance) + chance * last.map(|(w, r)| part(lost + w, *r)).sum::<f64>();
            }
        }
    }
    sum
}
