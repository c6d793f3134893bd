//! A small HTTP service that judges JSON events of any shape by a rule file, and reloads the file when it changes.
//!
//! ```text
//! echo 'rule review: amount > 1000 AND NOT is_member' > orders.rules
//! cargo run --example service -- orders.rules 8080
//! curl -d '{"amount": 2500, "country": "NO"}' http://127.0.0.1:8080/evaluate
//! curl http://127.0.0.1:8080/status
//! ```
//!
//! It listens on loopback only, and has no authentication.

use std::convert::Infallible;
use std::error::Error;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use rulejit::{Compiler, Limits, Record, Reloadable, RuleSet, Source};
use serde_json::{Value, json};
use tiny_http::{Header, Method, Request, Response, Server};

const WORKERS: usize = 4;
const MOST_BODY_BYTES: usize = 64 << 10;
const MOST_RULE_BYTES: usize = 1 << 20;
const POLL_INTERVAL: Duration = Duration::from_millis(100);

type Failure = Box<dyn Error + Send + Sync>;

fn main() -> Result<(), Failure> {
    let mut arguments = std::env::args().skip(1);
    let path = arguments.next().ok_or("usage: service RULES [PORT]")?;
    let port = arguments.next().map_or(Ok(8080), |port| port.parse())?;
    let service = Service::start(path.into(), port)?;
    eprintln!("listening on http://{}", service.server.server_addr());
    match service.run()? {}
}

pub(crate) struct Service {
    pub(crate) server: Server,
    rules: Reloadable,
    path: PathBuf,
    first_text: String,
    /// Why the file is not what is in force.
    refusal: Mutex<Option<String>>,
}

impl Service {
    pub(crate) fn start(path: PathBuf, port: u16) -> Result<Self, Failure> {
        let mut limits = Limits::default();
        limits.source_bytes = MOST_RULE_BYTES;
        let compiler = Compiler::new().limits(limits);
        let first_text = read(&path)?;
        Ok(Self {
            rules: Reloadable::schemaless(compiler, &rule_set(&path, &first_text))?.counting_hits(),
            server: Server::http(("127.0.0.1", port))?,
            path,
            first_text,
            refusal: Mutex::new(None),
        })
    }

    pub(crate) fn run(&self) -> Result<Infallible, Failure> {
        // Each worker keeps one record, which follows the rules through their reloads.
        let records = (0..WORKERS).map(|_| self.rules.current().program().record());
        let records = records.collect::<Result<Vec<_>, _>>()?;
        std::thread::scope(|scope| {
            for mut record in records {
                let requests = || self.server.incoming_requests();
                scope.spawn(move || requests().for_each(|next| self.answer(next, &mut record)));
            }
            self.watch()
        })
    }

    /// Compares contents, since times are too coarse to tell quick edits apart. A change counts
    /// once two readings agree, which skips most half-written files; renaming a finished file into
    /// place rules them out.
    fn watch(&self) -> ! {
        let (mut tried, mut previous) = (Ok(self.first_text.clone()), Ok(self.first_text.clone()));
        loop {
            std::thread::sleep(POLL_INTERVAL);
            let reading = read(&self.path);
            if reading == previous && reading != tried {
                tried = reading.clone();
                let refusal = tried.clone().and_then(|text| self.reload(&text)).err();
                refusal.iter().for_each(|why| eprintln!("keeping the old rules: {why}"));
                *self.refusal.lock().unwrap_or_else(PoisonError::into_inner) = refusal;
            }
            previous = reading;
        }
    }

    fn reload(&self, text: &str) -> Result<(), String> {
        if text.trim().is_empty() {
            return Err(format!("{} is empty", self.path.display()));
        }
        let version =
            self.rules.reload(&rule_set(&self.path, text)).map_err(|why| why.to_string())?;
        version.program().warnings().iter().for_each(|warning| eprintln!("{warning}"));
        Ok(())
    }

    fn answer(&self, mut request: Request, record: &mut Record) {
        let (status, body) = match (request.method(), request.url()) {
            (Method::Post, "/evaluate") => match self.evaluate(request.as_reader(), record) {
                Ok(verdict) => (200, verdict),
                Err(why) => (400, json!({"error": why.to_string()})),
            },
            (Method::Get, "/status") => (200, self.status()),
            _ => (404, json!({"error": "try POST /evaluate or GET /status"})),
        };
        let kind = Header::from_bytes("Content-Type", "application/json").expect("it is ASCII");
        let response = Response::from_string(format!("{body}\n")).with_status_code(status);
        if let Err(why) = request.respond(response.with_header(kind)) {
            eprintln!("cannot answer a client: {why}");
        }
    }

    fn evaluate(&self, body: impl Read, record: &mut Record) -> Result<Value, Failure> {
        let mut bytes = Vec::new();
        if body.take(MOST_BODY_BYTES as u64 + 1).read_to_end(&mut bytes)? > MOST_BODY_BYTES {
            return Err(format!("the body is over {MOST_BODY_BYTES} bytes").into());
        }
        // One version gives both the verdict and its number, whatever is reloaded meanwhile.
        let version = self.rules.current();
        let verdict = version.evaluate_json_bytes(&bytes, record)?;
        let mut answer =
            json!({"version": version.number(), "matched": verdict.names().collect::<Value>()});
        // A rule takes a value that it cannot use as missing, which the client may want to know.
        let mismatches = record.mismatches();
        if !mismatches.is_empty() {
            answer["warnings"] = mismatches.iter().map(|mismatch| mismatch.message()).collect();
        }
        Ok(answer)
    }

    fn status(&self) -> Value {
        let version = self.rules.current();
        let hits = version.hits().expect("the handle counts hits");
        let names = version.program().outputs().iter().map(|output| output.name());
        json!({
            "version": version.number(),
            "evaluated": hits.rows,
            "hits": names.zip(hits.outputs).collect::<Value>(),
            "refusal": *self.refusal.lock().unwrap_or_else(PoisonError::into_inner),
        })
    }
}

/// Reads a byte-order mark and one byte more than the compiler takes, so that it refuses a longer file.
fn read(path: &Path) -> Result<String, String> {
    std::fs::File::open(path)
        .and_then(|file| std::io::read_to_string(file.take(MOST_RULE_BYTES as u64 + 4)))
        .map_err(|why| format!("cannot read {}: {why}", path.display()))
}

fn rule_set(path: &Path, text: &str) -> RuleSet {
    RuleSet::detect(Source::new(path.display().to_string(), text))
}
