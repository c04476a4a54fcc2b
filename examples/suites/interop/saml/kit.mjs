// What the SAML peers share. They keep sessions by SessionIndex, not by cookie,
// because a sign-out reaches them in an iframe that gets none.
import { readFileSync } from "node:fs";
import express from "express";

export const settings = JSON.parse(process.argv[2]);
export const origin = `http://${settings.site.host}:${settings.site.port}`;
export const privateKey = readFileSync(settings.keyFile, "utf8");
export const sessions = new Map();
export const app = express().use(express.urlencoded());

// The bindings of the logout messages that were accepted, oldest first.
export const accepted = [];
export const bindingOf = (req) => (req.method === "POST" ? "post" : "redirect");
export const rawQuery = (req) => req.originalUrl.slice(req.originalUrl.indexOf("?") + 1);

const escape = (text) => String(text).replace(/[&<>"]/g, (c) => `&#${c.charCodeAt(0)};`);

export function show(res, id, text) {
  res.send(`<p id="${id}">${escape(text)}</p>`);
}

export function post(res, action, fields) {
  const inputs = Object.entries(fields)
    .filter(([, value]) => value)
    .map(([name, value]) => `<input type="hidden" name="${name}" value="${escape(value)}">`);
  res.send(`<form method="post" action="${escape(action)}">${inputs.join("")}</form><script>document.forms[0].submit()</script>`);
}

export function end(nameID, sessionIndex) {
  return sessions.get(sessionIndex)?.nameID === nameID && sessions.delete(sessionIndex);
}

// takeSession ends the only session, for a sign-out that starts here.
export function takeSession() {
  const [session] = sessions.values();
  sessions.clear();
  return session;
}

export function showAnswer(res, xml, relayState) {
  show(res, "answered", `${xml.includes("status:PartialLogout") ? "partial" : "whole"} ${relayState}`);
}

export function listen() {
  app.get("/state", (req, res) => res.json({ sessions: sessions.size, accepted: accepted.splice(0) }));
  app.use((err, req, res, next) => {
    console.error(err);
    show(res.status(400), "refused", err.message ?? err);
  });
  app.listen(settings.site.port, "127.0.0.1", (err) => console.log(err ?? "listening"));
}
