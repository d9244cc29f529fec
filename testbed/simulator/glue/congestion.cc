#include "testbed/simulator/glue/congestion.h"

#include <ns3/boolean.h>
#include <ns3/tcp-bbr.h>
#include <ns3/tcp-cubic.h>
#include <ns3/tcp-dctcp.h>

#include "testbed/simulator/glue/versions.h"

namespace ns3
{
namespace
{

/* Adds the Reno-friendly region of RFC 9438, section 4.3, which governs all small windows. */
class FriendlyCubic : public TcpCubic
{
  public:
    void IncreaseWindow(Ptr<TcpSocketState> tcb, uint32_t segmentsAcked) override
    {
        bool slowStart = tcb->m_cWnd < tcb->m_ssThresh;
        double window = tcb->GetCwndInSegments();
        TcpCubic::IncreaseWindow(tcb, segmentsAcked);
        if (slowStart)
            return;
        m_renoWindow = (m_renoWindow > 0 ? m_renoWindow : window) + ALPHA * segmentsAcked / window;
        if (m_renoWindow >= tcb->GetCwndInSegments() + 1)
            tcb->m_cWnd += tcb->m_segmentSize;
    }

    uint32_t GetSsThresh(Ptr<const TcpSocketState> tcb, uint32_t bytesInFlight) override
    {
        m_renoWindow = 0;
        return TcpCubic::GetSsThresh(tcb, bytesInFlight);
    }

    Ptr<TcpCongestionOps> Fork() override
    {
        Ptr<TcpCongestionOps> copy = CopyObject<FriendlyCubic>(this);
        /* Where ns-3 has that region itself, a copy leaves its switch uninitialised. */
        copy->SetAttributeFailSafe("TcpFriendliness", BooleanValue(false));
        return copy;
    }

  private:
    static constexpr double BETA = 0.7, ALPHA = 3 * (1 - BETA) / (1 + BETA);
    double m_renoWindow = 0; /* in segments; 0 until congestion avoidance begins */
};

/* RFC 8257, section 3.5: a loss halves the window. ns-3's takes it for one more mark. */
class LossAwareDctcp : public TcpDctcp
{
  public:
    uint32_t GetSsThresh(Ptr<const TcpSocketState> tcb, uint32_t bytesInFlight) override
    {
        bool isMark = tcb->m_ecnState == TcpSocketState::ECN_ECE_RCVD &&
                      tcb->m_congState != TcpSocketState::CA_RECOVERY;
        return std::max(isMark ? TcpDctcp::GetSsThresh(tcb, bytesInFlight) : tcb->m_cWnd.Get() / 2,
                        2 * tcb->m_segmentSize);
    }

    Ptr<TcpCongestionOps> Fork() override
    {
        return CopyObject<LossAwareDctcp>(this);
    }
};

/* RFC 6937 with its slow-start bound. ns-3's own overflows 32 bits from windows of 64 kB on. */
class RateReduction : public TcpClassicRecovery
{
  public:
    void EnterRecovery(Ptr<TcpSocketState> tcb, uint32_t /* dupAckCount */, uint32_t outstanding,
                       uint32_t delivered) override
    {
        m_delivered = m_sent = 0;
        m_flight = std::max(outstanding, 1U);
        DoRecovery(tcb, delivered SINCE_3_43(, true));
    }

    void DoRecovery(Ptr<TcpSocketState> tcb,
                    uint32_t delivered SINCE_3_43(, bool /* isDupAck */)) override
    {
        int64_t pipe = tcb->m_bytesInFlight, goal = tcb->m_ssThresh, mss = tcb->m_segmentSize;
        m_delivered += delivered;
        int64_t owed = std::max<int64_t>(m_delivered - m_sent, delivered);
        int64_t allowed = pipe > goal ? m_delivered * goal / m_flight - m_sent
                                      : std::min(goal - pipe, owed + mss);
        tcb->m_cWnd = pipe + std::max(allowed, m_sent > 0 ? 0 : mss);
    }

    void UpdateBytesSent(uint32_t bytes) override
    {
        m_sent += bytes;
    }

    Ptr<TcpRecoveryOps> Fork() override
    {
        return CopyObject<RateReduction>(this);
    }

  private:
    int64_t m_delivered = 0, m_sent = 0, m_flight = 1;
};

} // namespace

Ptr<TcpCongestionOps> MakeCongestionControl(const std::string &name, const Time &rtt)
{
    if (name == "cubic") {
        /* Linux leaves slow start once the delay has grown by an eighth, within these bounds. */
        Ptr<TcpCongestionOps> cubic = CreateObject<FriendlyCubic>();
        cubic->SetAttribute("HyStartDelayMax",
                            TimeValue(Min(Max(rtt / 8, MilliSeconds(4)), MilliSeconds(16))));
        return cubic;
    }
    if (name == "dctcp")
        return CreateObject<LossAwareDctcp>();
    if (name == "bbr")
        return CreateObject<TcpBbr>();
    return name == "reno" ? CreateObject<TcpLinuxReno>() : nullptr;
}

Ptr<TcpRecoveryOps> MakeRecovery()
{
    return CreateObject<RateReduction>();
}

} // namespace ns3
