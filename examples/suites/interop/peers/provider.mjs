// An identity provider on oidc-provider, which signs apps out on the back channel.
import { generateKeyPairSync, randomUUID } from "node:crypto";
import express from "express";
import Provider from "oidc-provider";

const { site, clients, sendSID } = JSON.parse(process.argv[2]);
const issuer = `http://${site.host}:${site.port}`;
const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });

const provider = new Provider(issuer, {
  clients: clients.map((client) => ({ ...client, backchannel_logout_session_required: sendSID })),
  jwks: { keys: [privateKey.export({ format: "jwk" })] },
  cookies: { keys: [randomUUID()], long: { sameSite: "lax" } },
  findAccount: (ctx, sub) => ({ accountId: sub, claims: () => ({ sub }) }),
  ttl: { AccessToken: 3600, Grant: 3600, IdToken: 3600, Interaction: 3600, Session: 3600 },
  pkce: { required: () => false },
  // Its own limit of 2.5 seconds is too short for a busy machine.
  httpOptions: () => ({ signal: AbortSignal.timeout(30_000) }),
  // Nobody is asked for consent.
  async loadExistingGrant({ oidc }) {
    const grant = new oidc.provider.Grant({ clientId: oidc.client.clientId, accountId: oidc.session.accountId });
    grant.addOIDCScope("openid");
    await grant.save();
    return grant;
  },
  // The built-in pages load a font from the internet.
  renderError: (ctx, details) => (ctx.body = details),
  features: {
    devInteractions: { enabled: false },
    backchannelLogout: { enabled: true },
    rpInitiatedLogout: {
      logoutSource(ctx, form) {
        ctx.body = `<body>${form}<button id="confirm" form="op.logoutForm" name="logout" value="yes">Sign out</button>`;
      },
      postLogoutSuccessSource: (ctx) => (ctx.body = '<p id="signed-out">Signed out'),
    },
  },
});
provider.on("backchannel.success", (ctx, client) => console.log(`delivered to ${client.clientId}`));
provider.on("backchannel.error", (ctx, error, client) => console.log(`refused by ${client.clientId}: ${error.message}`));

const app = express();
app.get("/interaction/:id", (req, res) =>
  res.send('<form data-step="password" method="post"><input name="username"><input name="password"><button>Sign in</button></form>'),
);
app.post("/interaction/:id", express.urlencoded(), (req, res) =>
  provider.interactionFinished(req, res, { login: { accountId: req.body.username } }),
);
// Where the client "probe" lands. Only a signed-in browser is sent with a code.
app.get("/probe", (req, res) => (req.query.code ? res.send('<p id="user">Signed in') : res.json(req.query)));
app.use(provider.callback());
app.listen(site.port, "127.0.0.1").on("listening", () => console.log("listening"));
