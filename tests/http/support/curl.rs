//! Runs the curl commands of the documents, on a machine that need not have curl.

use serde_json::Value;

use super::{Answer, Server, send};

/// The commands of a script, each as its words. Knows single and double quotes, `\` and `#`.
pub fn commands(script: &str) -> Vec<Vec<String>> {
    let (mut commands, mut words, mut word) = (vec![], vec![], None::<String>);
    let mut characters = script.chars().chain(['\n']);
    while let Some(character) = characters.next() {
        match character {
            '\'' | '"' => {
                word.get_or_insert_default().extend(characters.by_ref().take_while(|&c| c != character))
            }
            '\\' => word.iter_mut().zip(characters.next()).for_each(|(word, next)| word.push(next)),
            ' ' => words.extend(word.take()),
            '\n' | '#' => {
                characters.by_ref().take(if character == '#' { usize::MAX } else { 0 }).find(|&c| c == '\n');
                words.extend(word.take());
                commands.push(std::mem::take(&mut words));
            }
            _ => word.get_or_insert_default().push(character),
        }
    }
    commands.retain(|words| !words.is_empty());
    commands
}

/// Sends the request to `server`, whatever host the command names. Files are relative to the project.
pub fn run(server: &Server, words: &[String]) -> Answer {
    let (mut method, mut path, mut body, mut headers) = (None, None, None, vec![]);
    let file = |name: &str| std::fs::read(format!("{}/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let mut words = words.iter().map(String::as_str).skip(1);
    while let Some(word) = words.next() {
        match word {
            "-s" | "-N" | "-g" => {}
            "-X" => method = words.next(),
            "-H" => headers.extend(words.next().and_then(|header| header.split_once(": "))),
            "-T" => (method, body) = (Some("PUT"), words.next().map(file)),
            "-d" | "--data-binary" => body = words.next().map(|d| d.strip_prefix('@').map_or(d.into(), file)),
            _ if word.starts_with('-') => panic!("the option {word} is not known here"),
            url => path = url.trim_start_matches("http://").split_once('/').map(|(_, path)| path),
        }
    }
    let method = method.unwrap_or(if body.is_some() { "POST" } else { "GET" });
    let request = server.request(method, &format!("/{}", path.unwrap())).body(body.unwrap_or_default());
    send(headers.into_iter().fold(request, |request, (name, value)| request.header(name, value)))
}

/// Whether the reply has all that is shown of it. Numbers may be rounded, and `stats` may differ.
pub fn shows(shown: &Value, reply: &Value) -> bool {
    match (shown, reply) {
        (Value::Object(fields), _) => {
            fields.iter().all(|(name, part)| name == "stats" || shows(part, &reply[name]))
        }
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().all(|a| b.iter().any(|b| shows(a, b)))
        }
        (Value::Number(a), Value::Number(b)) => (a.as_f64().unwrap() - b.as_f64().unwrap()).abs() < 1e-3,
        _ => shown == reply,
    }
}
