//! A set of rules that is cleared and read in time that follows its members.

use crate::kernels::bits;

#[derive(Clone, Default)]
pub(super) struct RuleBits {
    /// A bit a rule.
    words: Vec<u64>,
    /// A bit a word. Where it is clear, the word is 0.
    occupied: Vec<u64>,
}

impl RuleBits {
    /// An empty set in which every word counts as occupied.
    pub(super) fn new(rule_count: usize) -> Self {
        let words = vec![0; rule_count.div_ceil(64)];
        let mut this = Self { occupied: vec![0; words.len().div_ceil(64)], words };
        this.occupy_all();
        this
    }

    fn occupy_all(&mut self) {
        self.occupied.fill(u64::MAX);
        bits::trim(&mut self.occupied, self.words.len());
    }

    /// For writing whole words, in a set that is never cleared.
    #[inline]
    pub(super) fn words_mut(&mut self) -> &mut [u64] {
        &mut self.words
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        for (group, occupied) in self.occupied.iter_mut().enumerate() {
            bits::ones(std::mem::take(occupied)).for_each(|bit| self.words[group * 64 + bit] = 0);
        }
    }

    #[inline]
    pub(super) fn insert(&mut self, rule: usize) {
        bits::set(&mut self.words, rule);
        bits::set(&mut self.occupied, rule / 64);
    }

    #[inline]
    pub(super) fn contains(&self, rule: usize) -> bool {
        rule / 64 < self.words.len() && bits::get(&self.words, rule)
    }

    pub(super) fn invert(&mut self, rule_count: usize) {
        self.words.iter_mut().for_each(|word| *word = !*word);
        bits::trim(&mut self.words, rule_count);
        self.occupy_all();
    }

    /// In ascending order.
    #[inline]
    pub(super) fn iter(&self) -> impl Iterator<Item = usize> {
        let ones_from = |first: usize, word: u64| bits::ones(word).map(move |bit| first * 64 + bit);
        (self.occupied.iter().enumerate())
            .flat_map(move |(group, &occupied)| ones_from(group, occupied))
            .flat_map(move |position| ones_from(position, self.words[position]))
    }
}
