// An app on express-openid-connect, which takes sign-out on the back channel.
import { randomUUID } from "node:crypto";
import express from "express";
import oidc from "express-openid-connect";

const { site, issuer, client } = JSON.parse(process.argv[2]);
const signedOut = new Map();

const app = express();
app.use((req, res, next) => {
  res.set("Cache-Control", "no-store");
  next();
});
app.use(
  oidc.auth({
    issuerBaseURL: issuer,
    baseURL: `http://${site.host}:${site.port}`,
    clientID: client.client_id,
    clientSecret: client.client_secret,
    secret: randomUUID(),
    authorizationParams: { response_type: "code", scope: "openid" },
    authRequired: false,
    idpLogout: true,
    enableTelemetry: false,
    httpTimeout: 30_000,
    backchannelLogout: {
      store: {
        get: (key, done) => done(null, signedOut.get(key)),
        set: (key, value, done) => done(null, signedOut.set(key, value)),
        destroy: (key, done) => done(null, signedOut.delete(key)),
      },
    },
  }),
);
app.get("/", (req, res) => res.send("<p>The public page"));
app.get("/private", oidc.requiresAuth(), (req, res) => res.send('<p id="user">Signed in'));
app.listen(site.port, "127.0.0.1").on("listening", () => console.log("listening"));
