//! The example service, over a real socket on loopback.

#[path = "../../examples/service.rs"]
#[expect(dead_code, reason = "its `main`")]
mod example;

use std::io::Write;
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use serde_json::{Value, json};

fn request(address: SocketAddr, target: &str, body: &str) -> (u16, Value) {
    let mut stream = TcpStream::connect(address).unwrap();
    let head = format!("{target} HTTP/1.1\r\nHost: {address}\r\nConnection: close");
    let message = format!("{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len());
    stream.write_all(message.as_bytes()).unwrap();
    let response = std::io::read_to_string(stream).unwrap();
    let (head, body) = response.split_once("\r\n\r\n").unwrap();
    (head.split(' ').nth(1).unwrap().parse().unwrap(), serde_json::from_str(body).unwrap())
}

fn status_once(address: SocketAddr, is_ready: impl Fn(&Value) -> bool) -> Value {
    let poll = |_| {
        std::thread::sleep(Duration::from_millis(20));
        request(address, "GET /status", "").1
    };
    (0..3000).map(poll).find(is_ready).expect("the service never noticed the change")
}

#[test]
fn it_answers_reloads_and_outlives_bad_files_and_requests() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("orders.rules");
    let save = |text: &str| std::fs::write(&path, text).unwrap();
    save("rule review: amount > 1000");
    let service = example::Service::start(path.clone(), 0).unwrap();
    let address = service.server.server_addr().to_ip().unwrap();
    assert!(address.ip().is_loopback());
    std::thread::spawn(move || service.run());

    let judge = || request(address, "POST /evaluate", r#"{"amount": 2500, "country": "NO"}"#);
    assert_eq!(judge(), (200, json!({"version": 1, "matched": ["review"]})));

    save("rule review: amount > 9000\nrule nordic: country IN ['NO', 'SE']");
    status_once(address, |status| status["version"] == 2);
    let second = (200, json!({"version": 2, "matched": ["nordic"]}));
    assert_eq!(judge(), second);

    let refused_for = |cause: &str| {
        status_once(address, |status| {
            status["refusal"].as_str().is_some_and(|why| why.contains(cause))
        });
        assert_eq!(judge(), second);
    };
    save("rule review: lenn(country) > 1");
    refused_for("did you mean `len`");
    save("");
    refused_for("is empty");
    std::fs::remove_file(&path).unwrap();
    refused_for("cannot read");

    for (body, place) in [("{\"amount\": 1,}", "column 14"), ("[]", "column 1")] {
        let (status, answer) = request(address, "POST /evaluate", body);
        assert!(status == 400 && answer["error"].as_str().unwrap().contains(place), "{answer}");
    }
    let (status, answer) = request(address, "POST /evaluate", r#"{"amount": "much"}"#);
    assert_eq!((status, &answer["matched"]), (200, &json!([])));
    assert!(answer["warnings"][0].as_str().unwrap().contains("`amount`"), "{answer}");
    assert_eq!(request(address, "GET /", "").0, 404);
    let status = request(address, "GET /status", "").1;
    assert_eq!(
        (&status["evaluated"], &status["hits"]),
        (&json!(5), &json!({"review": 0, "nordic": 4}))
    );

    save("rule any: true");
    status_once(address, |status| status["version"] == 3 && status["refusal"].is_null());
}
