// The server draws every part and holds all state. This only carries text there, and parts back.
"use strict";

const SILENCE_MS = 8000; // the server speaks every two seconds
const entry = document.getElementById("entry");
const hasMouse = matchMedia("(pointer: fine)").matches;
let events, silence;
let sending = Promise.resolve();

function setLost(lost) {
  document.body.classList.toggle("lost", lost);
}

function expectMore() {
  clearTimeout(silence);
  silence = setTimeout(() => { setLost(true); connect(); }, SILENCE_MS);
}

function connect() {
  events?.close();
  if (document.hidden) return; // a browser gives one site only six connections
  events = new EventSource("events");
  expectMore();
  events.onerror = () => setLost(true);
  events.onmessage = (message) => {
    for (const [id, html] of Object.entries(JSON.parse(message.data))) {
      document.getElementById(id).innerHTML = html;
    }
    setLost(false);
    expectMore();
  };
}

function send(text) {
  const answering = document.getElementById("question")?.dataset.key ?? "";
  const body = JSON.stringify({ text, answering });
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body };
  sending = sending.then(async () => {
    let problem = "";
    try {
      const response = await fetch("command", request);
      if (!response.ok) problem = await response.text();
    } catch {
      problem = "The station did not answer.";
    }
    document.getElementById("unsent").textContent = problem && `NOT SENT. ${problem}`;
    document.body.classList.toggle("unsent", Boolean(problem));
  });
}

document.getElementById("scan").addEventListener("submit", (event) => {
  event.preventDefault();
  if (entry.value.trim()) send(entry.value);
  entry.value = "";
  scrollTo(0, 0);
});

document.addEventListener("click", (event) => {
  const button = event.target.closest("[data-send]");
  if (!button) return;
  send(button.dataset.send);
  // A scanner's Enter must not press the button again. On a tablet, focus would raise the keyboard.
  if (hasMouse) entry.focus(); else button.blur();
  scrollTo(0, 0);
});

// A scanner types wherever the focus is.
document.addEventListener("keydown", (event) => {
  const isText = event.key.length === 1 && event.key !== " " && !event.ctrlKey && !event.metaKey;
  if (event.key === "Escape") {
    entry.value = "";
    send("stop");
  } else if (isText) {
    entry.focus();
  }
});

document.addEventListener("visibilitychange", () => { setLost(true); connect(); });
connect();
