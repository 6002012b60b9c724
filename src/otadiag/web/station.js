// The server draws every part and holds all state. This only carries text there, and parts back.
import { readScans } from "./scanner.js";

const SILENCE_MS = 8000; // the server speaks every two seconds
const PATIENCE_MS = 1000;
const GIVE_UP_MS = 3000;
const byId = (id) => document.getElementById(id);
const entry = byId("entry");
const hasMouse = matchMedia("(pointer: fine)").matches;
const pending = new Map(); // commands by key, until the station says what became of each
let events, silence, lastTaken;
let sending = Promise.resolve();
let refusal = "";
// It errs on the early side, so a command can only look older than it is.
let clockOffset = Number(document.body.dataset.now) - performance.now() / 1000;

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
    const frame = JSON.parse(message.data);
    // Another lot, or a rehearsal, may have been started at this address.
    if (frame.start !== document.body.dataset.start) return location.reload();
    clockOffset = frame.now - performance.now() / 1000;
    for (const [id, html] of Object.entries(frame.parts)) byId(id).innerHTML = html;
    settle(frame);
    setLost(false);
    expectMore();
  };
}

function settle({ taken, overdue }) {
  if (taken.at(-1) !== lastTaken) refusal = "";
  lastTaken = taken.at(-1);
  for (const [key, { text, sent }] of pending) {
    if (taken.includes(key)) {
      pending.delete(key);
      refusal = "";
    } else if (sent < overdue) {
      refuse(key, `${text} did not reach the station in time. Give it again.`);
    }
  }
  showPending();
}

function refuse(key, why) {
  if (pending.delete(key)) refusal = `NOT SENT. ${why}`;
}

function showPending() {
  const commands = [...pending.values()];
  const slow = commands.findLast((command) => command.isSlow);
  const doubt = slow && `NO ANSWER YET to ${slow.text}. Leave the unit as it is.`;
  byId("unsent").textContent = doubt || refusal;
  document.body.classList.toggle("unsent", Boolean(doubt || refusal));
  document.body.classList.toggle("stopping", commands.some((command) => command.isStop));
}

function send(text) {
  const key = Math.random().toString(36).slice(2);
  const sent = clockOffset + performance.now() / 1000;
  const command = { text, sent, isStop: text.trim().toLowerCase() === "stop" };
  const answering = byId("question")?.dataset.key ?? "";
  const body = JSON.stringify({ text, answering, key, sent });
  const request = { method: "POST", headers: { "Content-Type": "application/json" }, body };
  const post = async () => {
    try {
      const response = await fetch("command", { ...request, signal: AbortSignal.timeout(GIVE_UP_MS) });
      if (!response.ok) refuse(key, await response.text());
    } catch {
      // It may have arrived all the same. The station's next word tells.
    }
    showPending();
  };
  if (command.isStop && pending.size) post(); // at once, and again behind what it may overtake
  sending = sending.then(post);
  pending.set(key, command);
  setTimeout(() => { command.isSlow = true; showPending(); }, PATIENCE_MS);
  showPending();
  byId("stray").textContent = "";
  // A scanner's Enter must not press a button again. On a tablet, focus would raise the keyboard.
  if (hasMouse) entry.focus(); else if (document.activeElement !== entry) document.activeElement.blur();
  scrollTo(0, 0);
}

for (const [input, word] of [[entry, ""], [byId("wanted"), "find "]]) {
  readScans(input, (text, stray) => {
    send(word + text);
    if (stray) byId("stray").textContent = `“${stray}” was typed before the scan, and is left out.`;
  });
}

document.addEventListener("click", (event) => {
  const button = event.target.closest("[data-send]");
  if (button) send(button.dataset.send);
});

// A scanner types wherever the focus is.
document.addEventListener("keydown", (event) => {
  const isText = event.key.length === 1 && event.key !== " " && !event.ctrlKey && !event.metaKey;
  if (event.key === "Escape") {
    entry.value = "";
    send("stop");
  } else if (isText && !event.target.matches("input")) {
    entry.focus();
  }
}, { capture: true });

document.addEventListener("visibilitychange", () => { setLost(true); connect(); });
connect();
