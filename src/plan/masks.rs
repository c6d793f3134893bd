//! A circuit of two-input gates over bitmaps. Negation costs nothing: it is a flag on each wire.

use hashbrown::HashMap;

/// A bitmap with a bit for each row of a block. Register 0 is all zeros.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Register(pub(crate) u32);

/// A register, or its complement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Mask {
    pub(crate) register: Register,
    pub(crate) is_inverted: bool,
}

impl Mask {
    pub(crate) const NONE: Self = Self { register: Register(0), is_inverted: false };
    pub(crate) const ALL: Self = Self { register: Register(0), is_inverted: true };

    /// What to XOR the register's words with.
    pub(crate) fn flip(self) -> u64 {
        if self.is_inverted { u64::MAX } else { 0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum GateKind {
    And,
    AndNot,
    Or,
    Xor,
}

#[derive(Clone, Copy)]
pub(crate) enum GateInput {
    Register(Register),
    /// The gate at this position in the same step.
    Earlier(usize),
}

/// A gate as scheduled.
pub(crate) struct Gate {
    pub(crate) kind: GateKind,
    pub(crate) inputs: [GateInput; 2],
    /// Where to keep its value, if another step reads it.
    pub(crate) out: Option<Register>,
}

/// A node of the circuit, or its complement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Wire(u32);

impl Wire {
    pub(super) const NONE: Self = Self(0);
    pub(super) const ALL: Self = Self(1);

    pub(super) fn node(self) -> usize {
        (self.0 >> 1) as usize
    }

    pub(super) fn is_inverted(self) -> bool {
        self.0 & 1 == 1
    }

    pub(super) fn inverted_if(self, condition: bool) -> Self {
        Self(self.0 ^ u32::from(condition))
    }
}

impl std::ops::Not for Wire {
    type Output = Self;

    fn not(self) -> Self {
        self.inverted_if(true)
    }
}

#[derive(Clone, Copy)]
pub(super) enum Source {
    /// Some step writes it.
    Input(Register),
    Gate(GateKind, [usize; 2]),
}

pub(super) struct Circuit {
    pub(super) nodes: Vec<Source>,
    gates: HashMap<(GateKind, [usize; 2]), Wire>,
    pub(super) register_count: u32,
}

impl Circuit {
    pub(super) fn new() -> Self {
        Self { nodes: vec![Source::Input(Register(0))], gates: HashMap::new(), register_count: 1 }
    }

    pub(super) fn register(&mut self) -> Register {
        self.register_count += 1;
        Register(self.register_count - 1)
    }

    /// A new register for a step to write, and the wire that reads it.
    pub(super) fn input(&mut self) -> (Register, Wire) {
        let register = self.register();
        self.nodes.push(Source::Input(register));
        (register, Wire((self.nodes.len() as u32 - 1) << 1))
    }

    fn gate(&mut self, kind: GateKind, a: Wire, b: Wire) -> Wire {
        let inputs = [a.node(), b.node()];
        *self.gates.entry((kind, inputs)).or_insert_with(|| {
            self.nodes.push(Source::Gate(kind, inputs));
            Wire((self.nodes.len() as u32 - 1) << 1)
        })
    }

    pub(super) fn and(&mut self, a: Wire, b: Wire) -> Wire {
        let (a, b) = (a.min(b), a.max(b));
        match (a.is_inverted(), b.is_inverted()) {
            _ if a == Wire::NONE || a == !b => Wire::NONE,
            _ if a == Wire::ALL || a == b => b,
            (false, false) => self.gate(GateKind::And, a, b),
            (false, true) => self.gate(GateKind::AndNot, a, b),
            (true, false) => self.gate(GateKind::AndNot, b, a),
            (true, true) => !self.gate(GateKind::Or, a, b),
        }
    }

    pub(super) fn or(&mut self, a: Wire, b: Wire) -> Wire {
        !self.and(!a, !b)
    }

    fn xor(&mut self, a: Wire, b: Wire) -> Wire {
        self.gate(GateKind::Xor, a, b).inverted_if(a.is_inverted() != b.is_inverted())
    }

    /// Adds the terms up in binary, a bit of each row's count to a wire, and compares with `count`.
    pub(super) fn at_least(&mut self, count: u32, terms: Vec<Wire>) -> Wire {
        let (mut column, mut remaining, mut is_reached) = (terms, count, Wire::ALL);
        while let Some(mut sum) = column.pop() {
            let mut carries = Vec::with_capacity(column.len().div_ceil(2));
            for pair in column.chunks(2) {
                let mut carry = Wire::NONE;
                for &term in pair {
                    let overflow = self.and(sum, term);
                    (carry, sum) = (self.or(carry, overflow), self.xor(sum, term));
                }
                carries.push(carry);
            }
            is_reached = if remaining & 1 == 1 {
                self.and(is_reached, sum)
            } else {
                self.or(is_reached, sum)
            };
            (column, remaining) = (carries, remaining >> 1);
        }
        if remaining > 0 { Wire::NONE } else { is_reached }
    }
}
