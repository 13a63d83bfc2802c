#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| copocut_fuzz::check_file(
    bytes,
    copocut_fuzz::formats::Format::Nl
));
